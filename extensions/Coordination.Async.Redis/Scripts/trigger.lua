-- `edge` grows at each activation, so a waiter that compares it with what it first saw misses none.
local state, channel, activates, stays = KEYS[1], ARGV[1], ARGV[2] == '1', ARGV[3] == '1'
readClock()
return once(function()
  local old = redis.call('HMGET', state, 'active', 'edge')
  if activates and old[1] ~= '1' then
    redis.call('HSET', state, 'edge', text(after(old[2])))
    hint(channel, '')
  end
  if stays then
    redis.call('HSET', state, 'active', '1')
    redis.call('PERSIST', state)
  else
    redis.call('HDEL', state, 'active')
    redis.call('PEXPIRE', state, '86400000')
  end
  return 1
end)
