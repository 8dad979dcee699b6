-- Copies committed publications to each ticker's own stream. It is safe to repeat, and for anyone to run.
-- Returns 1 when it has stopped at its budget of levels.
local function fan_out(head, levels, budget)
  local words = {l = 'live', s = 'stale', c = 'close'}
  while budget > 0 do
    local done = redis.call('HGET', head, 'fanned') or '0-0'
    local entry = redis.call('XRANGE', levels, '(' .. done, '+', 'COUNT', 1)[1]
    if not entry then return 0 end
    local id, prefix = string.match(entry[1], '^%d+') .. '-0', levels .. ':'
    local _, timestamp, _, _, _, tickers, _, values, _, statuses = unpack(entry[2])
    local next_level, next_status = string.gmatch(values, '[^,]+'), string.gmatch(statuses, '.')
    for ticker in string.gmatch(tickers, '[^,]+') do
      -- A stream that has this time already refuses it, so no level appears twice.
      redis.pcall('XADD', prefix .. ticker, id, 'timestamp', timestamp, 'level', next_level(),
        'status', words[next_status()])
    end
    redis.call('HSET', head, 'fanned', entry[1])
    budget = budget - #statuses
  end
  return 1
end
