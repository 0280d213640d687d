"""Systems that are put together: master equations with parameters, and networks of parts."""
