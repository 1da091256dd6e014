-- One session's whole exchange with a lock. The head of the line holds it, and that entry's score is its fencing token.
-- Sending it twice, or late, can only add entries, remove those that their owner has given up, and prolong the session.
-- Gives {head, its score, milliseconds until its session expires}, or {} if the session has lost its entries.
local line, sessions, counter = KEYS[1], KEYS[2], KEYS[3]
local channel, session, lease, oldest, newest = ARGV[1], ARGV[2], tonumber(ARGV[3]), ARGV[4], ARGV[5]

-- The rest are '-entry' to leave, then '+entry' to join, or '?entry' to join only an empty line.
local i, hasMoved = 6, false

-- A day longer than the longest lease.
local keep = '172800000'

-- A holder that nobody else has asked about is kept in the counter alone, which halves the cost of a free lock.
local last, lone, loneExpiry = string.match(redis.call('GET', counter) or '', '^(%d*) ?(%S*) ?(%d*)')
local onlyChange = #ARGV == i and oldest == '' and ARGV[i]
if lone ~= '' then
  redis.call('SET', counter, last, 'PX', keep)
  if onlyChange == '-' .. lone then
    return {'', 0, lease}
  end
  redis.call('ZADD', line, last, lone)
  redis.call('ZADD', sessions, loneExpiry, string.match(lone, '^[^/]*'))
  redis.call('PEXPIRE', line, keep)
  redis.call('PEXPIRE', sessions, keep)
elseif onlyChange and string.sub(onlyChange, 1, 1) ~= '-' and redis.call('EXISTS', line) == 0 then
  readClock()
  last, lone = after(last), string.sub(onlyChange, 2)
  redis.call('SET', counter, string.format('%d %s %d', last, lone, now + lease + 1), 'PX', keep)
  return {lone, last, lease}
end

while ARGV[i] and string.sub(ARGV[i], 1, 1) == '-' do
  hasMoved = redis.call('ZREM', line, string.sub(ARGV[i], 2)) == 1 or hasMoved
  i = i + 1
end

if oldest ~= '' and not (redis.call('ZSCORE', line, oldest) and redis.call('ZSCORE', line, newest)) then
  return {}
end

local head, token = first(line)
if head or ARGV[i] then
  readClock()
end

-- Dead sessions' entries leave as they reach the head, and not too many in one call.
local left, removed = lease, 0
while head do
  local owner = string.match(head, '^[^/]*')
  left = owner == session and lease or tonumber(redis.call('ZSCORE', sessions, owner) or '0') - now
  if left > 0 or removed == 1000 then
    redis.call('ZREMRANGEBYSCORE', sessions, '-inf', text(now))
    if (hasMoved or removed > 0) and owner ~= session then
      hint(channel, owner)
    end
    break
  end
  redis.call('ZREM', line, head)
  left, removed, head, token = lease, removed + 1, first(line)
end

local score
for j = i, #ARGV do
  if not head or string.sub(ARGV[j], 1, 1) == '+' then
    local entry = string.sub(ARGV[j], 2)
    last = after(last)
    score = text(last)
    redis.call('ZADD', line, 'NX', score, entry)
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
