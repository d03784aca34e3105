"""From records to a person: which records page, and how each page reaches a webhook.

A record goes this way:

1. `following` reads it from the output topic and hands it to the `pager`. ``streamjump watch`` hands it over directly.
2. `intake` asks `selection` whether it is to be posted, and shows it to the `second_pass`, which may make a cojump.
3. It waits in the `backlog` until a post is due.
4. The pager's thread has `wording` write one post for all waiting pages, and tries the `webhook` until that takes it.
5. Only then does `position` save a place in the topic that lies beyond the record.
"""
