"""The worker that `streamjump run` starts.

A message's way from fetch to published alert
---------------------------------------------

All of it runs on one event loop. The name of the module comes first.

1. `intake` asks `reading` for what the consumer has fetched. It gets a few megabytes at most, as `Messages`: spans
   of one buffer, already checked, inflated and rid of aborted transactions.
2. `partition` decodes the messages into a `Batch` of events. What cannot be decoded becomes one of `dead_letters`.
3. `merging` makes a *step* of the events: the next ones for the engine, and the input position after them. With one
   input topic the events are a step as they stand. With several, each topic's events wait in a `lane` until no other
   topic can bring earlier ones, and `merge_order` interleaves them.
4. `partition` gives the step to its `Engine`, and takes the records a few dozen at a time. Between those parts
   `intake` lets the loop turn, so that in a storm the first alerts leave while the rest are still being found.
5. `outbox` adds the headers, and has `writer` publish the records and dead letters, in batches made by `sending`.
6. Once the broker has acknowledged them, `outbox` notes in the state topic how far the output has got.

From the output topic, `streamjump tail --webhook` turns an alert into a page: see `connectors.paging`.

Around that path
----------------

- `worker` joins the consumer group and starts a task for each partition that it is given. `layout` has first checked
  or created the topics.
- `recovery` takes a partition over: it shuts out the last owner, and has `state_reader` find the newest checkpoint.
  Input from the checkpoint on is processed again, and steps whose records are out already are *muted*.
- `partition` saves a checkpoint at intervals, in the format of `checkpoint`, while alerts go on.
- `monitor` keeps the metrics and the health checks current.
- `context` holds what all of these share, and `tuning` sets up the interpreter.
"""
