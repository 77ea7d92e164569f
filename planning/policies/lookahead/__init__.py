"""Policy `lookahead`: planned rounds while there is time to spare, and rationed visits when there is not."""
