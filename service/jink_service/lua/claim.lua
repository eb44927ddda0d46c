#!lua flags=allow-oom
-- Take a scene over, so that no earlier owner can commit, and read its state. ARGV: epoch, owner.
local meta, _, _, tracks, arrays = unpack(KEYS)
if redis.call('HGET', meta, 'epoch') ~= ARGV[1] then return false end
redis.call('HSET', meta, 'owner', ARGV[2])
redis.call('HINCRBY', meta, 'claims', 1) -- since the last commit
return {redis.call('HGETALL', meta), redis.call('HVALS', tracks), redis.call('HGETALL', arrays)}
