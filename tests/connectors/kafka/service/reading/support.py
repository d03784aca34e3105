def as_tuples(messages):
    """The offset, timestamp, key and value of each of some `Messages`."""

    def copy(view):
        return None if view is None else view.tobytes()

    spans = messages.spans
    return [
        (spans.offsets[n], spans.sent_ms[n], copy(messages.key(n)), copy(messages.value(n)))
        for n in range(len(messages))
    ]
