package authz

// Circumstances are the condition keys that are a matter of where and how a caller asks.
var Circumstances = []string{"aws:sourceip", "aws:securetransport", "aws:useragent", "aws:referer"}
