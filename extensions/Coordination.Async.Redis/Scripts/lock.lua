-- One session's whole exchange with a lock. The head of the line holds it, and that entry's score is its fencing token.
-- Sending it twice, or late, can only add entries, remove those that their owner has given up, and prolong the session.
-- Gives {head, its score, milliseconds until its session expires}, or {} if the session has lost its entries.
local line, sessions, counter = KEYS[1], KEYS[2], KEYS[3]
local channel, session, lease, oldest, newest = ARGV[1], ARGV[2], tonumber(ARGV[3]), ARGV[4], ARGV[5]
local FIRST_CHANGE = 6 -- '-entry' leaves, '+entry' joins, and '?entry' joins only an empty line.

local head, token = first(line)
local oldHead = head

for i = FIRST_CHANGE, #ARGV do
  if string.sub(ARGV[i], 1, 1) == '-' then
    local entry = string.sub(ARGV[i], 2)
    redis.call('ZREM', line, entry)
    if entry == head then
      head, token = first(line)
    end
  end
end

if oldest ~= '' and not (redis.call('ZSCORE', line, oldest) and redis.call('ZSCORE', line, newest)) then
  return {}
end

-- Dead sessions' entries leave as they reach the head, and not too many in one call.
local owner, expiry
for removed = 0, 1000 do
  owner = head and string.match(head, '^[^/]*')
  expiry = now + lease
  if head and owner ~= session then
    expiry = tonumber(redis.call('ZSCORE', sessions, owner) or '0')
  end
  if expiry > now or removed == 1000 then
    break
  end
  redis.call('ZREM', line, head)
  head, token = first(line)
end

if head and head ~= oldHead and owner ~= session then
  redis.call('PUBLISH', channel, owner)
end

local last
for i = FIRST_CHANGE, #ARGV do
  local kind, entry = string.sub(ARGV[i], 1, 1), string.sub(ARGV[i], 2)
  if kind == '+' or (kind == '?' and not head) then
    last = after(last or redis.call('GET', counter))
    redis.call('ZADD', line, 'NX', text(last), entry)
    if not head then
      head, token = entry, last
    end
  end
end

if not head then
  redis.call('DEL', sessions)
  return {'', 0, lease}
end

local keep = text(DAY + lease)
if last then
  redis.call('SET', counter, text(last), 'PX', keep)
end
if oldHead then
  redis.call('ZREMRANGEBYSCORE', sessions, '-inf', text(now - 1))
end
redis.call('ZADD', sessions, text(now + lease + 1), session)
redis.call('PEXPIRE', sessions, keep)
redis.call('PEXPIRE', line, keep)
return {head, token, math.max(0, expiry - now)}
