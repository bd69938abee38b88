package record

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/cliquenet/cliquenet/node/evidence"
	"github.com/cliquenet/cliquenet/node/playback"
)

// ErrNoExhibits is what Node.Exhibits returns for a node that kept none: one of
// an older build, or one in the directory of a simulated run.
var ErrNoExhibits = errors.New("the node kept no exhibits")

func readExhibits(nodeDir string, each func(evidence.Exhibit)) error {
	file, err := os.Open(filepath.Join(nodeDir, evidence.ExhibitsFile))
	if errors.Is(err, fs.ErrNotExist) {
		return ErrNoExhibits
	}
	if err != nil {
		return err
	}
	defer file.Close()
	if err := playback.ReadExhibits(file, each); err != nil {
		return fmt.Errorf("%s: %w", file.Name(), err)
	}
	return nil
}
