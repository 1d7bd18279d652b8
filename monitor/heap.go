package monitor

// HeapTuner is told of the moments at which the needs of the heap change. The monitor itself leaves the garbage
// collector alone. The methods must not block for long.
type HeapTuner interface {
	// Replaying comes once, before the history is read. historyBytes is 0 if the size is not known.
	Replaying(historyBytes int64)
	// Serving comes once, when the mount begins to serve.
	Serving()
	// Shrunk comes whenever much of the heap has become garbage.
	Shrunk()
}

type untunedHeap struct{}

func (untunedHeap) Replaying(int64) {}
func (untunedHeap) Serving()        {}
func (untunedHeap) Shrunk()         {}

func (c *Config) heap() HeapTuner {
	if c.Heap == nil {
		return untunedHeap{}
	}
	return c.Heap
}
