"""The serial link: frames and their codec, the conversation with a board, and the port that carries it."""
