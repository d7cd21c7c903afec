"""Live recognition over WebSockets, in vosk-server's protocol, and a page that uses it."""
