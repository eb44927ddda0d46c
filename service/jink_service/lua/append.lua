#!lua
-- Add an entry to a scene's plots stream, once. Returns an outcome and the entry's number.
local meta, plots, _, _, _, batches, sensors = unpack(KEYS)
local entry, given = ARGV[1], cmsgpack.unpack(ARGV[2])
local now = redis.call('HMGET', meta, 'epoch', 'revision', 'head', 'cursor', 'backlog_bytes')
local head, cursor, bytes = tonumber(now[3]), tonumber(now[4]), tonumber(now[5])

if now[1] ~= given.epoch or tonumber(now[2]) ~= given.revision or (given.head and given.head ~= head) then
  return {'stale', 0}
end
local earlier = given.digest and redis.call('ZSCORE', batches, given.digest)
if earlier then
  redis.call('HINCRBY', meta, 'duplicate_batches', 1)
  redis.call('HINCRBY', meta, 'duplicate', given.plots)
  return {'duplicate', tonumber(earlier)}
end
if head - cursor >= given.max_batches or bytes >= given.max_bytes then return {'backlog', head - cursor} end
if given.sensor and redis.call('SISMEMBER', sensors, given.sensor) == 0 then
  if redis.call('SCARD', sensors) >= given.max_sensors then return {'sensors', given.max_sensors} end
  redis.call('SADD', sensors, given.sensor)
end

local time = redis.call('TIME')
local received = string.format('%d.%06d', time[1], time[2])
if head == cursor then redis.call('HSET', meta, 'waiting_since', received) end
if given.sensor then redis.call('HSET', meta, 'received', received) end
head = redis.call('HINCRBY', meta, 'head', 1)
redis.call('HINCRBY', meta, 'backlog_bytes', #entry)
redis.call('XADD', plots, string.format('%d-0', head), 'entry', entry, 'received', received)
if given.digest then
  redis.call('ZADD', batches, head, given.digest)
  redis.call('ZREMRANGEBYRANK', batches, 0, -given.remembered - 1)
end
if given.config then redis.call('HSET', meta, 'config', given.config, 'revision', given.revision + 1) end
return {'stored', head}
