"""Copy number: `recurrent`, focal values and `aggregate`."""
