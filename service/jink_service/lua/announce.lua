#!lua flags=allow-oom
-- Wake the workers, even when memory is full. KEYS: news.
return redis.call('XADD', KEYS[1], 'MAXLEN', 10, '*', 'changed', 1)
