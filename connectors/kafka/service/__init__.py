"""The worker that `streamjump run` starts.

A message's way from fetch to published alert
---------------------------------------------

All of it runs on one event loop. Lower-case names in backquotes are modules of this package.

1. `intake` asks `reading` for what the consumer has fetched. It gets a few megabytes at most, as Messages: spans
   of one buffer, already checked, inflated and rid of aborted transactions.
2. `partition` has `arrival` decode the messages into a Batch of events. What cannot be decoded goes to `dead_letters`.
3. `merging` makes a *step* of the events: the next ones for the engine, and the input position after them. With one
   input topic the events are a step as they stand. With several, each topic's events wait in a `lane` until no other
   topic can bring earlier ones, and `merge_order` interleaves them.
4. `partition` gives the step to its Engine, and takes the records a few dozen at a time. Between those parts
   `intake` lets the loop turn, so that in a storm the first alerts leave while the rest are still being found.
   The engine cleans the events, runs the detectors, and marks as a page the alerts that should wake someone.
5. `outbox` adds the headers, for which `confirmations` finds how old each record's input is. It has `writer` publish
   the records and dead letters, in batches made by `sending`.
6. Once the broker has acknowledged them, `outbox` notes in the state topic how far the output has got.

And on to the page
------------------

The worker itself wakes nobody. Another process, `streamjump tail --webhook`, does that:

7. It reads the output topic, and selects the records that are marked as pages.
8. It posts them to the webhook, several in one post if they come together, and keeps trying until the post is taken.
   Only then does it save its place in the topic. `connectors.paging` names the module of each of these steps.

Around that path
----------------

- `worker` joins the consumer group and starts a task for each partition that it is given. `layout` has first checked
  or created the topics.
- `recovery` takes a partition over: it shuts out the last owner, and has `state_reader` find the newest checkpoint.
  Input from the checkpoint on is processed again. A step whose records are out already is *muted*: it updates the
  engine and publishes nothing. With several topics, the *journal* in the state topic tells where each step ended.
- `partition` saves a checkpoint at intervals, in the format of `checkpoint`, while alerts go on.
- `monitor` keeps the metrics and the health checks current.
- `context` holds what all of these share, and `tuning` sets up the interpreter.
"""
