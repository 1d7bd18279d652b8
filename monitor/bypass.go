package monitor

// findBypasses brings up to date the standing problems about ways around the mount.
func (m *monitor) findBypasses() {
	m.bypasses.Update(func(found []error) { m.replaceProblems("bypass", found...) })
}

// subordinateOwner leaves out a uid that has an account of its own: a directory service may hand out the same range.
func (m *monitor) subordinateOwner(uid uint32, checkAccount bool) string {
	owner := m.subordinates.Owner(uid)
	if owner == "" || !checkAccount {
		return owner
	}
	if name, err := m.accounts.UserName(uid); name != "" || err != nil {
		return ""
	}
	return owner
}
