"""Jobs: the store, their files, dispatch, and running one."""
