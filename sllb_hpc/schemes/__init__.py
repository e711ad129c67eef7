"""The schemes for the paper's equation, written once for both engines, and its system and levels."""
