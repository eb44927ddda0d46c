#!lua flags=allow-oom
-- Add to the counters of a scene that exists. KEYS: meta. ARGV: the format, then a counter, an amount and a warning each.
if redis.call('HGET', KEYS[1], 'format') ~= ARGV[1] then return 0 end
for i = 2, #ARGV, 3 do
  redis.call('HINCRBY', KEYS[1], ARGV[i], ARGV[i + 1])
  if ARGV[i + 2] ~= '' then redis.call('HSET', KEYS[1], 'last_' .. ARGV[i], ARGV[i + 2]) end
end
return 1
