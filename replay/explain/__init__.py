"""Why a moment did or did not alert and page. This is the work behind ``streamjump explain``, and is private.

`observing` replays a symbol and reads the engine after each event near the moment. `verdicts` finds the rule that held
the move back, and `text` lays it all out.
"""
