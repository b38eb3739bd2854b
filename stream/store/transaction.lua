-- ARGV: the number of condition values; (key, field, expected value) for each condition; then each command
-- as its length and its words. Returns the key of the first condition that fails, or nothing.
--
-- Lua does not roll back, so every condition is checked before the first write. A server that is out of
-- memory refuses a script's first write or none, which keeps the commands together.
local at = 2
local first_command = at + tonumber(ARGV[1])
while at < first_command do
  local found = redis.pcall('HGET', ARGV[at], ARGV[at + 1])
  if type(found) ~= 'string' then found = '' end
  if found ~= ARGV[at + 2] then return ARGV[at] end
  at = at + 3
end
while at <= #ARGV do
  local last = at + tonumber(ARGV[at])
  redis.call(unpack(ARGV, at + 1, last))
  at = last + 1
end
