//! G.711, and receivers and senders for multi-frequency signalling.
