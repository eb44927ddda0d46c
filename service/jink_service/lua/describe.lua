#!lua flags=no-writes
-- A scene's fields, and the time on the server that stamped them. KEYS: meta.
return {redis.call('HGETALL', KEYS[1]), redis.call('TIME')}
