package vm

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/u-root/u-root/pkg/cpio"
)

// CreateArchive writes a directory to a file, as a cpio archive in the format newc, with root as the owner of all.
func CreateArchive(name, dir string) (err error) {
	file, err := os.Create(name)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, file.Close()) }()

	archive, recorder := cpio.Newc.Writer(file), cpio.NewRecorder()
	err = fs.WalkDir(os.DirFS(dir), ".", func(member string, _ fs.DirEntry, err error) error {
		if err != nil {
			return err
		}
		record, err := recorder.GetRecord(filepath.Join(dir, member))
		if err != nil {
			return err
		}
		record.Name = member
		record.UID, record.GID = 0, 0
		return archive.WriteRecord(record)
	})
	if err != nil {
		return err
	}
	return cpio.WriteTrailer(archive)
}
