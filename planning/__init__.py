"""Sites, plans, RF physics, planners and policies. Nothing here touches a file, socket or clock."""
