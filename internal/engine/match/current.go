package match

// Current reports whether no call has come since the Check that gave a verdict, so that the verdict still holds.
func (m *Matcher) Current(verdict *Verdict) bool {
	return verdict.step != nil && verdict.check == m.checks
}
