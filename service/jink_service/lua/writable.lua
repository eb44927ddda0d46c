#!lua
-- A write like a batch's: a server that is full, read-only or unable to save refuses it. KEYS: probe.
return redis.call('SET', KEYS[1], 1)
