"""What can go wrong with a decoder."""


class BridgeError(Exception):
    """A decoder's fault. The message gives the cause, and the decoder's last output."""


class SetupError(BridgeError):
    """The decoder cannot start with these settings, so no utterance would succeed."""


class DecodeError(BridgeError):
    """The decoder crashed or hung on one utterance. It is started again for the next."""
