-- Every operation on one key of a queue. An item's id is also its place in the order. It is in `ready` or in `taken`.
-- The fields of `items` are:
--   last          the newest id
--   ID            the payload
--   ID:taker      who holds it, exactly while it is in `taken`. A delayed item is held by NOBODY until its delay ends.
--   ID:attempts   how many of its deliveries have ended without completion; absent for none
--   extra         how many fields there are besides this one and the first three kinds; absent for none so far
-- Older nodes share these keys. They never touch the last two kinds, and bring a delayed item back as they do a dead taker's.
local items, ready, taken, deadlines = KEYS[1], KEYS[2], KEYS[3], KEYS[4]
local operation, channel, message, lease = ARGV[1], ARGV[2], ARGV[3], tonumber(ARGV[4])
local BATCH, NOBODY = '100', '-'
readClock()

-- The sizes of `taken` and `deadlines` before any removal. They let the script skip commands on an empty set.
local held, mortal

local function remove(id)
  redis.call('HDEL', items, id, id .. ':taker')
  if redis.call('HDEL', items, id .. ':attempts') == 1 then
    redis.call('HINCRBY', items, 'extra', '-1')
  end
  redis.call('ZREM', ready, id)
  redis.call('ZREM', taken, id)
  if mortal > 0 then
    redis.call('ZREM', deadlines, id)
  end
end

local function giveBack(id)
  redis.call('HDEL', items, id .. ':taker')
  redis.call('ZREM', taken, id)
  redis.call('ZADD', ready, id, id)
end

local function countAttempt(id)
  if redis.call('HINCRBY', items, id .. ':attempts', '1') == 1 then
    redis.call('HINCRBY', items, 'extra', '1')
  end
end

local function expiresBy(id, time)
  return (tonumber(redis.call('ZSCORE', deadlines, id) or '') or time + 1) <= time
end

local function due(key)
  return redis.call('ZRANGEBYSCORE', key, '-inf', text(now), 'LIMIT', '0', BATCH)
end

local function latest(key)
  return tonumber(redis.call('ZRANGE', key, '-1', '-1', 'WITHSCORES')[2] or '0')
end

-- Makes the keys agree after one of them was evicted. An id with no payload goes, and a payload with no place gets one.
local function repair()
  if redis.call('EXISTS', items) == 0 then
    redis.call('DEL', ready, taken, deadlines)
    return
  end
  for _, key in ipairs({ready, taken, deadlines}) do
    for _, id in ipairs(redis.call('ZRANGE', key, '0', '-1')) do
      if redis.call('HEXISTS', items, id) == 0 then
        redis.call('ZREM', key, id)
      end
    end
  end
  for _, field in ipairs(redis.call('HKEYS', items)) do
    local id = string.match(field, '^%d+')
    if id and redis.call('HEXISTS', items, id) == 0 then
      redis.call('HDEL', items, field)
    elseif id == field and not redis.call('ZSCORE', taken, id) then
      if redis.call('HEXISTS', items, id .. ':taker') == 1 then
        -- Its taker may be alive, and gets a whole lease to say so.
        redis.call('ZADD', taken, text(now + lease), id)
      else
        redis.call('ZADD', ready, id, id)
      end
    end
  end
  redis.call('HDEL', items, 'extra')
  local extra = redis.call('HLEN', items) - 1 - redis.call('ZCARD', ready) - 2 * redis.call('ZCARD', taken)
  if extra > 0 then
    redis.call('HSET', items, 'extra', text(extra))
  end
  hint(channel, message)
end

-- The size of `items` follows from those of the sets, so a lost key shows without a search.
local function check()
  local fields, waiting = redis.call('HLEN', items), redis.call('ZCARD', ready)
  held, mortal = redis.call('ZCARD', taken), redis.call('ZCARD', deadlines)
  local extra = fields - (waiting + held > 0 and 1 or 0) - waiting - 2 * held
  if mortal > waiting + held or (extra ~= 0 and extra - 1 ~= tonumber(redis.call('HGET', items, 'extra') or '')) then
    repair()
    held, mortal = redis.call('ZCARD', taken), redis.call('ZCARD', deadlines)
  end
end

-- Brings back delayed items and those of dead takers, and drops those that nobody took in time.
local function sweep()
  for _, id in ipairs(held > 0 and due(taken) or {}) do
    if redis.call('HGET', items, id .. ':taker') ~= NOBODY then
      countAttempt(id)
    end
    giveBack(id)
  end
  for _, id in ipairs(mortal > 0 and due(deadlines) or {}) do
    if not redis.call('ZSCORE', taken, id) then
      remove(id)
    end
  end
end

-- The keys go with the last item, also when that only expires. `items` expires first, so that no repair brings an expired item back.
local function finish(result, hasItem)
  local count = (mortal > 0 or not hasItem) and redis.call('ZCARD', ready) + redis.call('ZCARD', taken)
  if count == 0 then
    redis.call('DEL', items)
    return result
  end
  local lifetime = mortal > 0 and count == redis.call('ZCARD', deadlines) and math.max(latest(deadlines), latest(taken), now) - now + 1
  if lifetime or redis.call('PTTL', items) >= 0 then
    for _, key in ipairs({items, ready, taken, deadlines}) do
      if lifetime then
        redis.call('PEXPIRE', key, text(lifetime))
      else
        redis.call('PERSIST', key)
      end
    end
  end
  return result
end

local function add(payload, lifetime)
  sweep()
  local id = text(after(redis.call('HGET', items, 'last')))
  redis.call('HSET', items, 'last', id, id, payload)
  redis.call('ZADD', ready, id, id)
  if lifetime then
    redis.call('ZADD', deadlines, text(now + lifetime), id)
    mortal = mortal + 1
  end
  hint(channel, message)
  return 1
end

-- Gives {id, payload, attempt}, or {milliseconds until it is worth looking again, or -1 for never}.
local function take(taker)
  sweep()
  local id = first(ready)
  if not id then
    local _, expiry = first(taken)
    return {expiry and math.max(0, expiry - now) or -1}
  end
  local item = redis.call('HMGET', items, id, id .. ':attempts')
  if not item[1] or (mortal > 0 and expiresBy(id, now)) then
    remove(id)
    return {0}
  end
  redis.call('ZREM', ready, id)
  redis.call('ZADD', taken, text(now + lease), id)
  redis.call('HSET', items, id .. ':taker', taker)
  return {id, item[1], (tonumber(item[2] or '') or 0) + 1}
end

-- Gives 0 if the item is no longer this taker's. 'decline' is for an item that no caller has seen, and counts no attempt.
local function settle(id, taker, delay)
  if redis.call('HGET', items, id .. ':taker') ~= taker then
    return 0
  elseif operation == 'complete' or (delay > 0 and expiresBy(id, now + delay)) then
    remove(id)
  elseif operation == 'renew' then
    redis.call('ZADD', taken, text(now + lease), id)
  else
    if operation ~= 'decline' then
      countAttempt(id)
    end
    if delay > 0 then
      -- `now` is rounded down, and the item must not come early.
      redis.call('ZADD', taken, text(now + delay + 1), id)
      redis.call('HSET', items, id .. ':taker', NOBODY)
    else
      giveBack(id)
    end
    -- After a delay too, as waiting takers must learn when to look again.
    hint(channel, message)
  end
  return 1
end

local function run()
  if operation ~= 'add' then
    -- A full server refuses adds, and still lets takers keep their items and drain the queue.
    beginWriting(KEYS[5])
  end
  check()
  if operation == 'add' then
    return finish(add(ARGV[5], tonumber(ARGV[6])), true)
  elseif operation == 'take' then
    local reply = take(ARGV[5])
    return finish(reply, #reply > 1)
  end
  return finish(settle(ARGV[5], ARGV[6], tonumber(ARGV[7] or '0')))
end

if operation == 'add' or operation == 'complete' or operation == 'retry' then
  return once(run)
end
return run()
