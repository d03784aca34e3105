"""From records to a person: which records page, and how each page reaches a webhook.

A record's way is the `intake`, the `backlog` of waiting pages, `wording` and the `webhook`. `pager` drives
these from a thread of its own and needs no Kafka. `following` feeds it from the output topic, and `position` keeps its
place there.
"""
