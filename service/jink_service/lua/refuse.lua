#!lua flags=allow-oom
-- Count a refused batch in a scene that exists. KEYS: meta. ARGV: its number of plots, the reason, the format.
if redis.call('HGET', KEYS[1], 'format') ~= ARGV[3] then return 0 end
redis.call('HINCRBY', KEYS[1], 'refused_batches', 1)
redis.call('HINCRBY', KEYS[1], 'refused', ARGV[1])
redis.call('HSET', KEYS[1], 'last_refusal', ARGV[2])
return 1
