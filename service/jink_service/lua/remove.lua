#!lua flags=allow-oom
-- Remove a scene and all that it holds. ARGV: epoch.
local meta, _, _, tracks, _, _, _, ended, _, history = unpack(KEYS)
if redis.call('HGET', meta, 'epoch') ~= ARGV[1] then return 0 end
for _, ids in ipairs({redis.call('HKEYS', tracks), redis.call('LRANGE', ended, 0, -1)}) do
  for _, id in ipairs(ids) do redis.call('UNLINK', history .. id) end
end
redis.call('UNLINK', unpack(KEYS))
return 1
