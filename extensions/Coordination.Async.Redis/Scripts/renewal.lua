-- Prolongs a node's sessions in many locks, where nothing has changed since lock.lua last answered.
-- KEYS has the line and the sessions of each lock. ARGV has the lease, and then the session, head and head's score of each.
-- A semaphore gives its counter in place of a line, as that changes with everything else.
-- Gives, for each, the milliseconds until a session there expires, or 0 if it is a case for lock.lua.
local lease, results = tonumber(ARGV[1]), {}
beginWriting(KEYS[#KEYS])
readClock()

for i = 1, (#ARGV - 1) / 3 do
  local line, sessions = KEYS[2 * i - 1], KEYS[2 * i]
  local head, token = first(line)
  results[i] = 0
  if head == ARGV[3 * i] and token == tonumber(ARGV[3 * i + 1]) then
    local soonest, expiry = first(sessions)
    local session = ARGV[3 * i - 1]
    if soonest and expiry > now and redis.call('ZADD', sessions, 'XX', 'CH', text(now + lease + 1), session) == 1 then
      results[i] = expiry - now
    end
  end
end
return results
