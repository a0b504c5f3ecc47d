"""The wire protocol: msgpack messages in length-prefixed frames. See docs/protocol.md."""
