#!lua flags=allow-oom
-- Count a worker in or out of the tracker: a count that stays is a death there. KEYS: meta. ARGV: owner, cursor, 1 or -1.
local now = redis.call('HMGET', KEYS[1], 'owner', 'cursor', 'attempts')
local leaving = ARGV[3] == '-1' and (tonumber(now[3]) or 0) > 0 -- which one that has lost the scene may still do
if now[2] ~= ARGV[2] or not (leaving or (ARGV[3] == '1' and now[1] == ARGV[1])) then return false end
return redis.call('HINCRBY', KEYS[1], 'attempts', ARGV[3])
