"""The compiled scanner, which reads the usual trades and quotes of any format without making a Python object.

It gives exactly the rows that `plain` would give, or leaves the whole message to it. It never decides that something is
bad. All that it knows of a format is in a table (`table`), which `compiling` makes of a `MessageFormat`.

1. `messages` cuts a message into its events.
2. `walk` goes from value to value of an event. Senders repeat themselves, so it compares the text between two values
   with the texts that came there before. Only a new one goes to `learning`, which looks up the names of fields.
3. `readers` reads each value in the way that the table gives for its place, by means of `tokens` and `stamps`.
4. `rows` finds the event's shape and writes its row.

The decoder then gives the rows their symbols' codes, by means of `streamjump._symbol_index`.
"""
