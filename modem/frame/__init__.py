"""What is sent: layouts, slot maps, packets, coding, and the table of what is refused."""
