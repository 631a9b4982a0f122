"""Running jobs as tasks on Amazon Braket, with a journal of what was paid for."""
