"""What a BSIM card holds beside the drain current. Start reading at `assembly`; `part` is what the four share."""
