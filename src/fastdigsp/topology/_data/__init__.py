"""Tables, inputs and time indexes, checked and put in order."""
