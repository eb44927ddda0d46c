#!lua
-- Make a scene, unless it exists. KEYS: meta. ARGV: its fields and their values.
if redis.call('EXISTS', KEYS[1]) == 1 then return 0 end
redis.call('HSET', KEYS[1], unpack(ARGV))
return 1
