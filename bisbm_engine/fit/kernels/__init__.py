"""The compiled inner loops. They release the GIL and start no threads of their own."""
