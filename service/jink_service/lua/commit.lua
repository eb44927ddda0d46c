#!lua flags=allow-oom
-- Store the outcome of some entries: tracks, cursor and updates together, or nothing. Returns the time, if it did.
-- ARGV: `given`, then a record for each of its tracks and histories, then the updates of each of its entries.
-- An error does not roll a script back, so all checks come first. It may run when memory is full: it frees the backlog.
local meta, plots, updates, tracks, arrays, _, _, ended, aside, history = unpack(KEYS)
local given = cmsgpack.unpack(ARGV[1])
local now = redis.call('HMGET', meta, 'epoch', 'owner', 'cursor', 'waiting_since')
if now[1] ~= given.epoch or now[2] ~= given.owner or tonumber(now[3]) ~= given.start then return false end

-- After a failover, the last entry that the worker read may be missing, or its number may be another's.
local cursor = given.start + given.entries
local last, waiting = unpack(redis.call('XRANGE', plots, string.format('%d-0', cursor), '+', 'COUNT', 2))
if not last or last[2][4] ~= given.received then return false end

-- Lua hashes every byte of each string that it makes, so each record is an argument of its own, and is never cut or joined.
local taken = 1
local function next_argument()
  taken = taken + 1
  return ARGV[taken]
end

local function in_pieces(command, items) -- `unpack` fails at 8,000
  for i = 1, #items, 2000 do redis.call(command, tracks, unpack(items, i, math.min(i + 1999, #items))) end
end

local fields = {}
for i, id in ipairs(given.tracks) do fields[2 * i - 1], fields[2 * i] = id, next_argument() end
in_pieces('HSET', fields)
in_pieces('HDEL', given.ended)
for name, array in pairs(given.arrays) do
  if array == '' then redis.call('HDEL', arrays, name) else redis.call('HSET', arrays, name, array) end
end

for _, id in ipairs(given.histories) do
  local key = history .. id
  if redis.call('RPUSH', key, next_argument()) > given.max_history then redis.call('LTRIM', key, -given.max_history, -1) end
end
for _, id in ipairs(given.ended_histories) do
  if redis.call('RPUSH', ended, id) > given.max_ended then redis.call('UNLINK', history .. redis.call('LPOP', ended)) end
end
for _, entry in ipairs(given.aside) do
  redis.call('LPUSH', aside, entry)
  redis.call('LTRIM', aside, 0, given.max_aside - 1)
end

for number = given.start + 1, cursor do redis.call('XADD', updates, string.format('%d-0', number), 'updates', next_argument()) end
redis.call('XTRIM', updates, 'MINID', string.format('%d-0', given.oldest))
redis.call('XTRIM', plots, 'MINID', string.format('%d-0', cursor + 1))
redis.call('HINCRBY', meta, 'backlog_bytes', -given.bytes)

local clock = redis.call('TIME')
local time = string.format('%d.%06d', clock[1], clock[2])
redis.call('HSET', meta, 'cursor', string.format('%d', cursor), 'status', given.status, 'state', given.state,
  'lag', tostring(time - (now[4] or time)), 'waiting_since', waiting and waiting[2][4] or time, 'claims', 0, 'attempts', 0)
if given.applied then redis.call('HSET', meta, 'applied', given.applied) end
return time
