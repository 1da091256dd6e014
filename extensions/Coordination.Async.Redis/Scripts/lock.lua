-- One session's whole exchange with a lock. The head of the line holds it, and that entry's score is its fencing token.
-- Sending it twice, or late, can only add entries, remove those that their owner has given up, renumber waiters, and prolong the session.
-- Gives {head, its score, milliseconds until its session expires}, or {} if the session has lost its entries.
local line, sessions, counter, absent = KEYS[1], KEYS[2], KEYS[3], KEYS[4]
local channel, session, lease, oldest, newest = ARGV[1], ARGV[2], tonumber(ARGV[3]), ARGV[4], ARGV[5]

-- A token that the session was offered and will never use, as the server may have been replaced since it was issued; or 0.
local doubted = tonumber(ARGV[6])

-- The rest are '-entry' to leave, then '+entry' to join, or '?entry' to join only an empty line.
local i, hasMoved = 7, false

-- A day longer than the longest lease.
local keep = '172800000'

-- A holder that nobody else has asked about is kept in the counter alone, which halves the cost of a free lock.
local last, lone, loneExpiry = string.match(redis.call('GET', counter) or '', '^(%d*) ?(%S*) ?(%d*)')
local onlyChange = #ARGV == i and oldest == '' and ARGV[i]
if lone ~= '' then
  -- A full server refuses this, and the longer way below gets through.
  if onlyChange == '-' .. lone and not redis.pcall('SET', counter, last, 'PX', keep).err then
    return {'', 0, lease}
  end
  beginWriting(absent)
  redis.call('SET', counter, last, 'PX', keep)
  redis.call('ZADD', line, last, lone)
  redis.call('ZADD', sessions, loneExpiry, string.match(lone, '^[^/]*'))
  redis.call('PEXPIRE', line, keep)
  redis.call('PEXPIRE', sessions, keep)
elseif onlyChange and string.sub(onlyChange, 1, 1) ~= '-' and redis.call('EXISTS', line) == 0 then
  readClock()
  last, lone = after(last), string.sub(onlyChange, 2)
  redis.call('SET', counter, string.format('%d %s %d', last, lone, now + lease + 1), 'PX', keep)
  return {lone, last, lease}
else
  beginWriting(absent)
end

while ARGV[i] and string.sub(ARGV[i], 1, 1) == '-' do
  hasMoved = redis.call('ZREM', line, string.sub(ARGV[i], 2)) == 1 or hasMoved
  i = i + 1
end

local head, token = first(line)
if head or ARGV[i] then
  readClock()
end

-- An expired session never gets its places back. Others may have passed it, with greater tokens, in writes that the server has lost.
local isAlive = head and tonumber(redis.call('ZSCORE', sessions, session) or '0') > now
if oldest ~= '' and not (isAlive and redis.call('ZSCORE', line, oldest) and (newest == oldest or redis.call('ZSCORE', line, newest))) then
  return {}
end

-- Dead sessions' entries leave as they reach the head, and not too many in one call.
local left, removed = lease, 0
while head do
  local owner = string.match(head, '^[^/]*')
  left = owner == session and isAlive and lease or tonumber(redis.call('ZSCORE', sessions, owner) or '0') - now
  if left > 0 or (removed >= 1000 and owner ~= session) then
    redis.call('ZREMRANGEBYSCORE', sessions, '-inf', text(now))
    if (hasMoved or removed > 0) and owner ~= session then
      hint(channel, owner)
    end
    break
  end
  redis.call('ZREM', line, head)
  left, removed, head, token = lease, removed + 1, first(line)
end

-- A token from before a loss of data may have been passed too. The whole line gets new ones, as scores must rise along it.
local score
if head and token <= doubted and string.match(head, '^[^/]*') == session then
  for place, entry in ipairs(redis.call('ZRANGE', line, '0', '-1')) do
    last = after(last)
    score = text(last)
    redis.call('ZADD', line, score, entry)
    token = place == 1 and last or token
  end
end

for j = i, #ARGV do
  if not head or string.sub(ARGV[j], 1, 1) == '+' then
    local entry = string.sub(ARGV[j], 2)
    last = after(last)
    score = text(last)
    if isAlive then
      redis.call('ZADD', line, 'NX', score, entry)
    else
      redis.call('ZADD', line, score, entry)
    end
    if not head then
      head, token = entry, last
    end
  end
end

if not head then
  redis.call('DEL', sessions)
  return {'', 0, lease}
end

if score then
  redis.call('SET', counter, score, 'PX', keep)
end
redis.call('ZADD', sessions, text(now + lease + 1), session)
redis.call('PEXPIRE', sessions, keep)
redis.call('PEXPIRE', line, keep)
return {head, token, math.max(0, left)}
