-- Gives 1 if the payload was stored, and 0 if the value was not the expected one. After a loss of data, a version can repeat.
local state, channel, payload, expected = KEYS[1], ARGV[1], ARGV[2], ARGV[3]
return once(function()
  local version = tonumber(redis.call('HGET', state, 'version') or '0')
  if expected ~= '' and (tonumber(expected) ~= version or (redis.call('HGET', state, 'json') or '') ~= ARGV[4]) then
    return 0
  end
  redis.call('HSET', state, 'version', text(version + 1), 'json', payload)
  hint(channel, '')
  return 1
end)
