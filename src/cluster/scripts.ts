/**
 * The steps that must be atomic in Redis.
 *
 * `marks` is a sorted set. Its member `clock` rises with each purge, and each label has the clock of its last purge.
 * A shared entry carries the clock as it stood when its fetch began, and is void once one of its labels, or a prefix
 * of its URL, is later. Whatever is forgotten, by trimming or by Redis, raises the label `all`, which every entry has.
 */
export interface Script {
  readonly source: string
  readonly sha: string
}

/** The log is trimmed to about this many purges. */
export const LOG_LENGTH = 100_000
const MAX_MARKS = 100_000
const MAX_PREFIXES = 256
/** How long nodes fetch side by side after a lease has ended with nothing to share. */
const PASS_MS = 1000

function script(source: string): Script {
  return { source, sha: new Bun.CryptoHasher('sha1').update(source).digest('hex') }
}

const MARKS = `
local marks, prefixes = KEYS[1], KEYS[2]
local function clock()
  local known = redis.call('ZSCORE', marks, 'clock')
  if known then return tonumber(known) end
  local time = redis.call('TIME')
  local now = time[1] * 1000000 + time[2]
  redis.call('ZADD', marks, now, 'clock', now, 'all')
  return now
end
local function isVoid(stamp, labels, url, path)
  local now = clock()
  if now == tonumber(stamp) then return false end
  if now < tonumber(stamp) then return true end
  for label in string.gmatch(labels, '%S+') do
    if tonumber(redis.call('ZSCORE', marks, label) or 0) > tonumber(stamp) then return true end
  end
  for _, prefix in ipairs(redis.call('ZRANGEBYSCORE', prefixes, '(' .. stamp, '+inf')) do
    if string.sub(url, 1, #prefix) == prefix or string.sub(path, 1, #prefix) == prefix then return true end
  end
  return false
end
`

/** Keys: marks, prefixes, log. Arguments: node, purge as JSON, prefix, labels. */
export const APPEND: Script = script(`${MARKS}
local now = clock() + 1
local function trim(key, most)
  local excess = redis.call('ZCARD', key) - most
  if excess <= 0 then return end
  local gone = redis.call('ZPOPMIN', key, excess)
  redis.call('ZADD', marks, 'GT', gone[#gone], 'all')
end
redis.call('ZADD', marks, now, 'clock')
for label in string.gmatch(ARGV[4], '%S+') do redis.call('ZADD', marks, now, label) end
if ARGV[3] ~= '' then redis.call('ZADD', prefixes, now, ARGV[3]) end
trim(prefixes, ${MAX_PREFIXES})
trim(marks, ${MAX_MARKS})
return redis.call('XADD', KEYS[3], 'MAXLEN', '~', ${LOG_LENGTH}, '*', 'node', ARGV[1], 'purge', ARGV[2])
`)

/** Key: log. Gives the id of its last record, making one if it has none. */
export const TAIL: Script = script(`
local last = redis.call('XREVRANGE', KEYS[1], '+', '-', 'COUNT', 1)[1]
if last then return last[1] end
return redis.call('XADD', KEYS[1], '*', 'node', '', 'purge', '')
`)

/** Keys: marks, prefixes, vary, facts, lease. Arguments: url, path, the vary assumed, newer than, now, token, lease ms. */
export const SEEK: Script = script(`${MARKS}
local vary = redis.call('GET', KEYS[3]) or ''
if vary ~= ARGV[3] then return {'vary', vary} end
local facts = redis.call('HMGET', KEYS[4], 'stamp', 'labels', 'born', 'expires')
if facts[1] and tonumber(facts[3]) > tonumber(ARGV[4]) and tonumber(facts[4]) > tonumber(ARGV[5])
  and not isVoid(facts[1], facts[2], ARGV[1], ARGV[2]) then return {'hit'} end
local holder = redis.call('GET', KEYS[5])
if holder then return {holder == 'pass' and 'pass' or 'wait'} end
redis.call('SET', KEYS[5], ARGV[6], 'PX', ARGV[7])
return {'lease', string.format('%.0f', clock())}
`)

/** Keys: marks, prefixes, vary, facts, lease, value. Arguments: url, path, token, stamp, labels, born, expires, ms, vary, value. */
export const PUBLISH: Script = script(`${MARKS}
if redis.call('GET', KEYS[5]) == ARGV[3] then redis.call('DEL', KEYS[5]) end
if isVoid(ARGV[4], ARGV[5], ARGV[1], ARGV[2]) then return 0 end
redis.call('SET', KEYS[6], ARGV[10], 'PX', ARGV[8])
redis.call('HSET', KEYS[4], 'stamp', ARGV[4], 'labels', ARGV[5], 'born', ARGV[6], 'expires', ARGV[7])
redis.call('PEXPIRE', KEYS[4], ARGV[8])
if ARGV[9] == '' then redis.call('DEL', KEYS[3])
else redis.call('SET', KEYS[3], ARGV[9], 'PX', math.max(redis.call('PTTL', KEYS[3]), tonumber(ARGV[8]))) end
return 1
`)

/** Key: lease. Arguments: token, and the ms to renew it for, or 0 to end it with nothing shared. */
export const RENEW: Script = script(`
if redis.call('GET', KEYS[1]) ~= ARGV[1] then return 0 end
if ARGV[2] == '0' then redis.call('SET', KEYS[1], 'pass', 'PX', ${PASS_MS}) else redis.call('PEXPIRE', KEYS[1], ARGV[2]) end
return 1
`)

/** Key: nodes. Arguments: node, its place in the log, ms after which a silent node is forgotten. */
export const BEAT: Script = script(`
local time = redis.call('TIME')
local now = time[1] * 1000 + math.floor(time[2] / 1000)
redis.call('HSET', KEYS[1], ARGV[1], string.format('%.0f %s', now, ARGV[2]))
redis.call('PEXPIRE', KEYS[1], ARGV[3])
local other = redis.call('HRANDFIELD', KEYS[1], 1, 'WITHVALUES')
if now - tonumber(string.match(other[2], '%d+')) > tonumber(ARGV[3]) then redis.call('HDEL', KEYS[1], other[1]) end
`)

/** Keys: nodes, log. Arguments: the most purges to count, the most nodes. Gives each node's name, silence and lag. */
export const NODES: Script = script(`
local time = redis.call('TIME')
local now = time[1] * 1000 + math.floor(time[2] / 1000)
local all, found, behind = redis.call('HGETALL', KEYS[1]), {}, {}
for at = 1, math.min(#all, 2 * ARGV[2]), 2 do
  local seen, place = string.match(all[at + 1], '(%d+) (%S+)')
  behind[place] = behind[place] or #redis.call('XRANGE', KEYS[2], '(' .. place, '+', 'COUNT', ARGV[1])
  found[#found + 1] = {all[at], now - seen, behind[place]}
end
return found
`)
