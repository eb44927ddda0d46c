#!lua flags=no-writes
-- Read tracks together with the cursor that they belong to. ARGV: what to read, and for which track.
local meta, _, _, tracks, _, _, _, _, _, history = unpack(KEYS)
local records = {}
if ARGV[1] == 'tracks' then
  records = redis.call('HVALS', tracks)
elseif ARGV[1] == 'history' then
  records = redis.call('LRANGE', history .. ARGV[2], 0, -1)
end
if ARGV[1] ~= 'tracks' and #records == 0 then records[1] = redis.call('HGET', tracks, ARGV[2]) or nil end
return {redis.call('HMGET', meta, 'epoch', 'cursor', 'status'), records}
