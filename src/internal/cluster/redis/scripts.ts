/**
 * All that is asked of BullMQ's keys without BullMQ. `commands.ts` checks that a release still has this layout.
 */

/**
 * Deletes a key that does not exist. A replica refuses that. A full Redis does not, and then lets the script
 * write on: without it, a Redis that waiting jobs have filled would never let a node take one.
 */
export const harmlessWrite = `redis.call("DEL", KEYS[1] .. ":none") `

/** Redis before 7 cannot say, and refuses each command as it comes. */
const forbidden = `
local names = {}
for _, command in ipairs(ARGV) do
  local words = {}
  for word in command:gmatch("%S+") do table.insert(words, word == "K" and KEYS[1] or word) end
  local isKnown, isAllowed = pcall(function() return redis.acl_check_cmd(unpack(words)) end)
  if isKnown and not isAllowed then table.insert(names, words[1]:upper()) end
end
return names`

/** BullMQ's own renewal gives up on a lock that has lapsed, as every lock does in an outage. */
const renewLocks = `${harmlessWrite}
local stalled, active, prefix, token, duration = KEYS[1], KEYS[2], ARGV[1], ARGV[2], ARGV[3]
local moved, isActive = {}, nil
for i = 4, #ARGV do
  local id = ARGV[i]
  local lock = prefix .. id .. ":lock"
  local owner = redis.call("GET", lock)
  if not owner and not isActive then
    isActive = {}
    for _, other in ipairs(redis.call("LRANGE", active, 0, -1)) do isActive[other] = true end
  end
  if owner == token or (not owner and isActive[id]) then
    redis.call("SREM", stalled, id)
    redis.call("SET", lock, token, "PX", duration)
  else
    table.insert(moved, id)
  end
end
return moved`

/**
 * BullMQ's `getState` reads the whole list of waiting jobs for each job. This reads it once, and only if it is
 * short: a job that is missing from a long one is found out when the list has shrunk.
 */
const statesOf = `
local wait, active, prioritized, delayed = KEYS[1], KEYS[2], KEYS[3], KEYS[4]
local isListed
local function hasPlace(id)
  if redis.call("ZSCORE", prioritized, id) or redis.call("ZSCORE", delayed, id) then return true end
  if redis.call("LLEN", wait) > 5000 then return true end
  if not isListed then
    isListed = {}
    for _, list in ipairs({ wait, active }) do
      for _, other in ipairs(redis.call("LRANGE", list, 0, -1)) do isListed[other] = true end
    end
  end
  return isListed[id]
end
local states = {}
for i = 2, #ARGV do
  local job = ARGV[1] .. ARGV[i]
  local fields = redis.call("HMGET", job, "name", "finishedOn")
  if not fields[1] then states[i - 1] = "gone"
  elseif fields[2] then states[i - 1] = "finished"
  elseif redis.call("EXISTS", job .. ":lock") == 1 then states[i - 1] = "active"
  else states[i - 1] = hasPlace(ARGV[i]) and "waiting" or "lost" end
end
return states`

/** Gives nothing if ranking is off, and otherwise the oldest jobs without a priority. One that has run keeps its turn. */
const unranked = `
local wait, prioritized, prefix = KEYS[1], KEYS[2], ARGV[1]
if ARGV[3] == "0" then
  local first = redis.call("ZRANGE", prioritized, 0, 0)[1]
  if not first or tonumber(redis.call("HGET", prefix .. first, "priority") or 0) > tonumber(ARGV[2]) then return nil end
end
local ids, head = {}, redis.call("LRANGE", wait, -2000, -1)
for i = #head, 1, -1 do
  local fields = redis.call("HMGET", prefix .. head[i], "name", "processedOn")
  if fields[1] and not fields[2] then table.insert(ids, head[i]) end
end
return ids`

/** BullMQ's own removal costs a round trip and an event for each job, and looks for it in every state. */
const removeFinished = `
for i = 2, #ARGV do
  if redis.call("ZREM", KEYS[1], ARGV[i]) > 0 or redis.call("ZREM", KEYS[2], ARGV[i]) > 0 then
    redis.call("DEL", ARGV[1] .. ARGV[i], ARGV[1] .. ARGV[i] .. ":logs")
  end
end`

/** BullMQ limits only the number of events, each with a copy of a result. Redis before 6.2 is left with that. */
const trim = `
redis.pcall("XTRIM", KEYS[1], "MINID", ARGV[1])
redis.pcall("XTRIM", KEYS[2], "MINID", ARGV[2])
return redis.call("ZCOUNT", KEYS[3], 0, ARGV[2]) + redis.call("ZCOUNT", KEYS[4], 0, ARGV[2])`

export const scripts = {
  heartbeat: `${harmlessWrite} return redis.call("TIME")`,
  wake: `${harmlessWrite} redis.call("ZADD", KEYS[1], 0, "0")`,
  forbidden,
  renewLocks,
  statesOf,
  unranked,
  removeFinished,
  trim
}
