"""Cases, holds, and operators' requests with their approval."""
