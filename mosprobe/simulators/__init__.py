"""The one way to ngspice and VACASK: finding them, their decks and benches, and the text of cards."""
