"""One file a job. Each chooses a schedule and adds up bookings; none has mathematics of its own."""
