-- Comes before every script. Times are the server's, so the nodes' clocks need not agree.
local micros, now

local function readClock()
  local time = redis.call('TIME')
  micros = tonumber(time[1]) * 1000000 + tonumber(time[2])
  now = math.floor(micros / 1000)
end

-- Lua's own conversion keeps only 14 digits.
local function text(number)
  return string.format('%d', number)
end

-- A number above `last`. As it follows the clock, it also grows when `last` has expired or been lost.
local function after(last)
  return math.max((tonumber(last or '') or 0) + 1, micros)
end

-- The first member of a sorted set, and its score.
local function first(key)
  local found = redis.call('ZRANGE', key, '0', '0', 'WITHSCORES')
  return found[1], tonumber(found[2] or '')
end

-- Applies a change once, however often it is sent. The last key is its receipt, which holds the result.
local function once(change)
  local result = tonumber(redis.call('GET', KEYS[#KEYS]) or '')
  if not result then
    result = change()
    redis.call('SET', KEYS[#KEYS], text(result), 'PX', '3600000')
  end
  return result
end

-- Waiters also look by themselves, so a refused message must not stop a change halfway.
local function hint(channel, message)
  redis.pcall('PUBLISH', channel, message)
end

-- A write that changes nothing, to the key that never exists. A replica refuses it, and so gives no answer from old data.
-- A full server refuses only a script's first write, and not this one, so what follows can keep or end a lease.
local function beginWriting(absent)
  redis.call('DEL', absent)
end
