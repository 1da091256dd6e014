-- One session's whole exchange with a semaphore. An entry is 'SESSION/N/PERMITS'. It waits in the line, and is then among the holders
-- as 'entry token'. Those all have one score, and so are sorted as text: by session, and then in the order in which they joined.
-- Sending it twice, or late, can only add entries, remove those that their owner has given up, use up tokens, and prolong the session.
-- Gives {'last', the counter, milliseconds until a session expires, 1 if the list is whole, a list of the session's holders...}, or {} if
-- the session has lost its entries. The list leaves out the holders that the session knows of, unless it is wrong about them.
local counter, sessions, line, holders, absent = KEYS[1], KEYS[2], KEYS[3], KEYS[4], KEYS[5]
local channel, session, lease = ARGV[1], ARGV[2], tonumber(ARGV[3])

-- The session's first and last waiter and its last holder, or ''; and how many holders it has, or -1 if it has more releases to send.
local oldest, newest, lastHeld, held = ARGV[4], ARGV[5], ARGV[6], tonumber(ARGV[7])

-- Whether the server may have been replaced since the session's last call, so that the tokens that wait for it may have been passed.
local isDoubted = ARGV[8] == '1'

-- The rest are '-entry' to leave, then '+entry' to join, or '?entry' to join only if it gets in at once.
local i = 9

-- A day longer than the longest lease.
local keep = '172800000'

beginWriting(absent)
readClock()

-- Every change moves the counter, which is how renewal.lua knows that there has been none.
local _, stored = first(counter)
local last, hasChanged = stored or 0, not stored

local function nextNumber()
  last, hasChanged = after(last), true
  return text(last)
end

-- In ASCII, '!' follows a space and '0' follows a slash.
local function isHolder(entry)
  return redis.call('ZLEXCOUNT', holders, '[' .. entry .. ' ', '(' .. entry .. '!') > 0
end

local function isPresent(entry)
  return redis.call('ZSCORE', line, entry) or isHolder(entry)
end

while ARGV[i] and string.sub(ARGV[i], 1, 1) == '-' do
  local entry = string.sub(ARGV[i], 2)
  hasChanged = redis.call('ZREM', line, entry) == 1 or redis.call('ZREMRANGEBYLEX', holders, '[' .. entry .. ' ', '(' .. entry .. '!') > 0 or hasChanged
  i = i + 1
end

-- A dead session's permits are freed at once. With the sessions evicted, all are dead.
local soonest, expiry = first(sessions)
if not soonest then
  hasChanged = redis.call('DEL', holders) == 1 or hasChanged
end
while soonest and expiry <= now do
  hasChanged = redis.call('ZREMRANGEBYLEX', holders, '[' .. soonest .. '/', '(' .. soonest .. '0') > 0 or hasChanged
  redis.call('ZREM', sessions, soonest)
  soonest, expiry = first(sessions)
end

-- An expired session never gets its places back.
local isAlive = redis.call('ZSCORE', sessions, session)
local isIntact = oldest .. lastHeld == '' or (isAlive and (oldest == '' or (isPresent(oldest) and (newest == oldest or isPresent(newest)))))

-- Holders get in in order, so if the last that the session knows of is there, none before it is missing. A late call can add one, though.
local reply, isListed = {'last', 0, lease, 0}, {}
if isAlive and isIntact then
  local from = '[' .. session .. '/'
  if lastHeld ~= '' and isHolder(lastHeld) and (held < 0 or held == redis.call('ZLEXCOUNT', holders, from, '(' .. lastHeld .. '!')) then
    from = '[' .. lastHeld .. '!'
  else
    reply[4] = 1
  end
  for _, holder in ipairs(redis.call('ZRANGEBYLEX', holders, from, '(' .. session .. '0')) do
    local entry = string.match(holder, '^%S*')
    isListed[entry] = true
    reply[#reply + 1] = isDoubted and entry .. ' ' .. nextNumber() or holder
  end
end

local count, isHinted = redis.call('ZCARD', holders), {}

local function hasRoom(entry)
  return count < tonumber(string.match(entry, '[^/]*$'))
end

local function admit(entry, owner)
  local holder = entry .. ' ' .. nextNumber()
  redis.call('ZADD', holders, '0', holder)
  count = count + 1
  if owner == session then
    isListed[entry] = true
    reply[#reply + 1] = holder
  elseif not isHinted[owner] then
    isHinted[owner] = true
    hint(channel, owner)
  end
end

-- Dead sessions' waiters leave as they reach the head. Not too many move in one call: the caller, or one who got in, calls again.
local head, moved = first(line), 0
while head and moved < 1000 do
  local owner = string.match(head, '^[^/]*')
  if redis.call('ZSCORE', sessions, owner) then
    if not hasRoom(head) then
      break
    end
    admit(head, owner)
  end
  redis.call('ZREM', line, head)
  hasChanged, moved, head = true, moved + 1, first(line)
end
local hasMore = head and moved == 1000

for j = i, isIntact and #ARGV or 0 do
  local entry = string.sub(ARGV[j], 2)
  if isListed[entry] then
    -- An earlier copy of this call brought it in.
  elseif not head and hasRoom(entry) then
    admit(entry, session)
  elseif string.sub(ARGV[j], 1, 1) == '+' then
    if not (isAlive and redis.call('ZSCORE', line, entry)) then
      redis.call('ZADD', line, nextNumber(), entry)
    end
    head = head or entry
  end
end

if hasChanged then
  redis.call('ZADD', counter, nextNumber(), 'last')
end
redis.call('PEXPIRE', counter, keep)

if not head and count == 0 then
  redis.call('DEL', sessions)
else
  if isIntact then
    redis.call('ZADD', sessions, text(now + lease + 1), session)
  end
  redis.call('PEXPIRE', sessions, keep)
  redis.call('PEXPIRE', line, keep)
  redis.call('PEXPIRE', holders, keep)
end

soonest, expiry = first(sessions)
reply[2], reply[3] = last, hasMore and 0 or (expiry and expiry - now) or lease
return isIntact and reply or {}
