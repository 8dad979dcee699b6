-- One commit: all of it or none.
local head, lease, journal, snapshot, levels, closes, notices, rejects, records = unpack(KEYS, 1, 9)
local indices, definitions, days, last_closes, previous_closes = unpack(KEYS, 10, 14)
local commit = cmsgpack.unpack(ARGV[1])
-- Large values are further arguments, which the commit gives by number.
local function blob(number) return ARGV[number + 1] end

local current, newest_ms = unpack(redis.call('HMGET', head, 'commit', 'level_ms'))
if current == commit.name then return 'done' end -- The reply to an earlier try was lost.
local holder = redis.call('GET', lease)
if holder and holder ~= commit.worker then return 'deposed' end
if (current or '') ~= commit.previous then return 'diverged' end

-- Redis cannot undo, so find out now whatever could stop the writes half way.
local types = {'hash', 'string', 'stream', 'hash', 'stream', 'stream', 'stream', 'stream', 'stream',
  'string', 'hash', 'hash', 'hash', 'hash'}
for i, key in ipairs(KEYS) do
  local found = redis.call('TYPE', key).ok
  if found ~= 'none' and found ~= types[i] then
    return redis.error_reply('ERR ' .. key .. ' is a ' .. found .. ', and must be a ' .. types[i])
  end
end
if not current and redis.call('EXISTS', journal, levels, records) > 0 then
  return redis.error_reply('ERR ' .. head .. ' is lost, and the journal or levels of an earlier book are not')
end
for _, command in ipairs({{'XADD', journal, '*', 'a', 'b'}, {'HSET', head, 'a', 'b'}, {'HSETNX', days, 'a', 'b'},
  {'HGET', head, 'a'}, {'SET', lease, 'a'}}) do
  if not redis.acl_check_cmd(unpack(command)) then
    return redis.error_reply('ERR the worker needs the permission to use ' .. command[1])
  end
end

redis.call('XADD', journal, commit.sequence .. '-0', 'commit', blob(commit.journal))
redis.call('SET', lease, commit.worker, 'PX', commit.lease_ms)
redis.call('HSET', head, 'commit', commit.name, 'ticker_streams', commit.ticker_streams, 'stopped_by', '')

for _, each in ipairs(commit.publications) do
  -- Only after an accepted loss of ticks can a worker come by a time again.
  if tonumber(each.ms) >= tonumber(newest_ms or 0) then
    local id = redis.call('XADD', levels, each.ms .. '-*', 'timestamp', each.timestamp, 'date', each.date,
      'tickers', blob(each.tickers), 'levels', blob(each.levels), 'statuses', blob(each.statuses))
    redis.call('HSETNX', days, each.date, id)
    redis.call('HSET', head, 'level_ms', each.ms)
    if commit.ticker_streams == 0 then redis.call('HSET', head, 'fanned', id) end
  end
end

for _, each in ipairs(commit.closes) do
  local next_level = string.gmatch(blob(each.levels), '[^,]+')
  local next_divisor = string.gmatch(blob(each.divisors), '[^,]+')
  for ticker in string.gmatch(blob(each.tickers), '[^,]+') do
    local level, divisor = next_level(), next_divisor()
    redis.call('XADD', closes, '*', 'date', each.date, 'ticker', ticker, 'level', level, 'divisor', divisor,
      'revision', each.revision, unpack(each.reason == '' and {} or {'reason', each.reason}))
    local packed = table.concat({each.date, level, divisor, each.revision}, ',')
    redis.pcall('HSET', closes .. ':' .. ticker, each.date, packed)
    local last = redis.call('HGET', last_closes, ticker) or ''
    if each.date >= last:sub(1, 10) then
      if last ~= '' and each.date > last:sub(1, 10) then redis.call('HSET', previous_closes, ticker, last) end
      redis.call('HSET', last_closes, ticker, packed)
    elseif each.date >= (redis.call('HGET', previous_closes, ticker) or ''):sub(1, 10) then
      redis.call('HSET', previous_closes, ticker, packed)
    end
  end
end

for _, fields in ipairs(commit.notices) do
  redis.call('XADD', notices, 'MAXLEN', '~', commit.kept, '*', unpack(fields))
end
for _, fields in ipairs(commit.rejects) do
  redis.call('XADD', rejects, 'MAXLEN', '~', commit.kept, '*', unpack(fields))
end
for _, each in ipairs(commit.records) do
  redis.call('XADD', records, each.day .. '-*', 'type', each.type, 'data', blob(each.data))
end
if commit.ended then redis.call('HSET', head, 'ended_day', commit.ended) end
if commit.indices then
  redis.call('SET', indices, blob(commit.indices.summary))
  redis.call('HSET', definitions, commit.indices.when, blob(commit.indices.changed))
end
if commit.snapshot then
  redis.call('HSET', snapshot, 'commit', commit.name, 'day', commit.snapshot.day,
    'positions', commit.snapshot.positions, 'data', blob(commit.snapshot.data))
end
if commit.fan_out then fan_out(head, levels, math.huge) end
return 'done'
