-- Every operation on one key of a queue. An item's id is also its place in the order. It is in `ready` or in `taken`.
local items, ready, taken, deadlines = KEYS[1], KEYS[2], KEYS[3], KEYS[4]
local operation, channel, message = ARGV[1], ARGV[2], ARGV[3]
local BATCH = '100'
readClock()

local function remove(id)
  redis.call('HDEL', items, id, id .. ':taker')
  redis.call('ZREM', ready, id)
  redis.call('ZREM', taken, id)
  redis.call('ZREM', deadlines, id)
end

local function giveBack(id)
  redis.call('HDEL', items, id .. ':taker')
  redis.call('ZREM', taken, id)
  redis.call('ZADD', ready, id, id)
end

local function due(key)
  return redis.call('ZRANGEBYSCORE', key, '-inf', text(now), 'LIMIT', '0', BATCH)
end

local function latest(key)
  return tonumber(redis.call('ZRANGE', key, '-1', '-1', 'WITHSCORES')[2] or '0')
end

-- Brings back the items of dead takers, and drops those that nobody took in time.
local function sweep()
  for _, id in ipairs(due(taken)) do
    giveBack(id)
  end
  for _, id in ipairs(due(deadlines)) do
    if redis.call('ZSCORE', ready, id) then
      remove(id)
    end
  end
end

-- The keys go with the last item, also when that only expires.
local function finish(result)
  local count = redis.call('ZCARD', ready) + redis.call('ZCARD', taken)
  if count == 0 then
    redis.call('DEL', items)
    return result
  end
  local lifetime = count == redis.call('ZCARD', deadlines) and math.max(latest(deadlines), latest(taken), now) - now + 1
  for _, key in ipairs({items, ready, taken, deadlines}) do
    if lifetime then
      redis.call('PEXPIRE', key, text(lifetime))
    else
      redis.call('PERSIST', key)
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
  end
  hint(channel, message)
  return 1
end

-- Gives {id, payload}, or {milliseconds until it is worth looking again, or -1 for never}.
local function take(taker, lease)
  sweep()
  local id = first(ready)
  if not id then
    local _, expiry = first(taken)
    return {expiry and math.max(0, expiry - now) or -1}
  end
  if (tonumber(redis.call('ZSCORE', deadlines, id) or '') or now + 1) <= now then
    remove(id)
    return {0}
  end
  redis.call('ZREM', ready, id)
  redis.call('ZADD', taken, text(now + lease), id)
  redis.call('HSET', items, id .. ':taker', taker)
  return {id, redis.call('HGET', items, id)}
end

-- Gives 0 if the item is no longer this taker's.
local function settle(id, taker, lease)
  if redis.call('HGET', items, id .. ':taker') ~= taker then
    return 0
  elseif operation == 'complete' then
    remove(id)
  elseif operation == 'renew' then
    redis.call('ZADD', taken, text(now + lease), id)
  else
    giveBack(id)
    hint(channel, message)
  end
  return 1
end

if operation == 'add' then
  return once(function() return finish(add(ARGV[4], tonumber(ARGV[5]))) end)
elseif operation == 'take' then
  return finish(take(ARGV[4], tonumber(ARGV[5])))
elseif operation == 'complete' then
  return once(function() return finish(settle(ARGV[4], ARGV[5])) end)
end
return finish(settle(ARGV[4], ARGV[5], tonumber(ARGV[6])))
