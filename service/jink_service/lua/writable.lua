#!lua
-- A script with no flags is refused by a server that is full, read-only, or unable to save. KEYS: any, to route by.
return 1
