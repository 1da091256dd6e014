-- Gives 1 if the payload was stored, and 0 if the version was not the expected one.
local state, channel, payload, expected = KEYS[1], ARGV[1], ARGV[2], ARGV[3]
return once(function()
  local version = tonumber(redis.call('HGET', state, 'version') or '0')
  if expected ~= '' and tonumber(expected) ~= version then
    return 0
  end
  redis.call('HSET', state, 'version', text(version + 1), 'json', payload)
  redis.call('PUBLISH', channel, '')
  return 1
end)
