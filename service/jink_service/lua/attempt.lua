#!lua flags=allow-oom
-- Count a worker in or out of the tracker: a count that stays is a death there. KEYS: meta. ARGV: owner, 1 or -1.
if redis.call('HGET', KEYS[1], 'owner') ~= ARGV[1] then return false end
return redis.call('HINCRBY', KEYS[1], 'attempts', ARGV[2])
