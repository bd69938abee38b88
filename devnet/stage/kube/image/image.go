// Package image makes a container image of this program, and pushes it.
//
// It is part of cliquenet's implementation and is not for import.
package image

import (
	"archive/tar"
	"bytes"
	"compress/gzip"
	"crypto/sha256"
	"debug/buildinfo"
	"debug/elf"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"maps"
	"os"
	"path"
	"runtime"
	"slices"
	"strings"

	"github.com/opencontainers/go-digest"
	"github.com/opencontainers/image-spec/specs-go"
	oci "github.com/opencontainers/image-spec/specs-go/v1"

	"github.com/cliquenet/cliquenet/devnet/stage/kube/cluster"
)

const (
	entrypoint = "/cliquenet"
	user       = "65532:65532"
)

// An Image holds one program, and nothing that the program does not need.
type Image struct {
	Platform string
	Size     int // as pushed

	layer, config, manifest blob
}

type blob struct {
	oci.Descriptor
	data []byte
}

func newBlob(mediaType string, data []byte) blob {
	return blob{oci.Descriptor{MediaType: mediaType, Digest: digest.FromBytes(data), Size: int64(len(data))}, data}
}

// Of makes the image of a binary, which must be of this program's build. An empty path is this program.
// The same binary always gives the same image.
func Of(binary string) (*Image, error) {
	files, architecture, err := contents(binary)
	if err != nil {
		return nil, err
	}
	var packed bytes.Buffer
	zip, plain := gzip.NewWriter(&packed), sha256.New()
	if err := errors.Join(pack(io.MultiWriter(zip, plain), files), zip.Close()); err != nil {
		return nil, err
	}
	i := &Image{Platform: "linux/" + architecture, Size: packed.Len(), layer: newBlob(oci.MediaTypeImageLayerGzip, packed.Bytes())}
	config, errConfig := json.Marshal(oci.Image{
		Platform: oci.Platform{OS: "linux", Architecture: architecture},
		Config:   oci.ImageConfig{User: user, Entrypoint: []string{entrypoint}, Labels: map[string]string{oci.AnnotationVersion: cluster.Build()}},
		RootFS:   oci.RootFS{Type: "layers", DiffIDs: []digest.Digest{digest.NewDigest(digest.SHA256, plain)}},
	})
	i.config = newBlob(oci.MediaTypeImageConfig, config)
	manifest, err := json.Marshal(oci.Manifest{
		Versioned: specs.Versioned{SchemaVersion: 2}, MediaType: oci.MediaTypeImageManifest,
		Config: i.config.Descriptor, Layers: []oci.Descriptor{i.layer.Descriptor},
	})
	i.manifest = newBlob(oci.MediaTypeImageManifest, manifest)
	return i, errors.Join(errConfig, err)
}

const crossBuild = "build one from the same commit, without local changes, with CGO_ENABLED=0 GOOS=linux GOARCH=amd64 go build -o cliquenet-linux ./cli/cliquenet (or the workers' GOARCH), and give it to --binary"

// contents maps the image's files to those of this machine.
func contents(binary string) (files map[string]string, architecture string, err error) {
	own := binary == ""
	if own && runtime.GOOS != "linux" {
		return nil, "", fmt.Errorf("this cliquenet is for %s, and pods need one for Linux; %s", runtime.GOOS, crossBuild)
	} else if own {
		binary = "/proc/self/exe"
	}
	info, err := buildinfo.ReadFile(binary)
	if err != nil {
		return nil, "", err
	}
	settings := map[string]string{}
	for _, s := range info.Settings {
		settings[s.Key] = s.Value
	}
	program, err := elf.Open(binary)
	if err != nil || settings["GOOS"] != "linux" {
		return nil, "", fmt.Errorf("%s is not a program for Linux; %s", binary, crossBuild)
	}
	defer program.Close()
	if build, err := cluster.BuildOf(binary); err != nil || build != cluster.Build() {
		return nil, "", errors.Join(err, fmt.Errorf("%s is of build %s, and this cliquenet of build %s; %s", binary, build, cluster.Build(), crossBuild))
	}
	files = map[string]string{entrypoint: binary}
	if i := slices.IndexFunc(program.Progs, func(p *elf.Prog) bool { return p.Type == elf.PT_INTERP }); i >= 0 && own {
		err = addLibraries(files, program.Progs[i])
	} else if i >= 0 {
		err = fmt.Errorf("%s is dynamically linked; %s", binary, crossBuild)
	}
	return files, settings["GOARCH"], err
}

// addLibraries adds this process's loader, and the libraries that it has loaded, where it found them.
// Go links to the C library by default wherever there is a C compiler.
func addLibraries(files map[string]string, interpreter *elf.Prog) error {
	name, errName := io.ReadAll(interpreter.Open())
	mapped, err := os.ReadFile("/proc/self/maps")
	loader := strings.TrimRight(string(name), "\x00")
	files[loader] = loader
	for line := range strings.Lines(string(mapped)) {
		_, library, _ := strings.Cut(strings.TrimSpace(line), "/")
		library = "/" + library
		if file, err := elf.Open(library); err == nil {
			if names, _ := file.DynString(elf.DT_SONAME); len(names) > 0 && names[0] != path.Base(loader) {
				files[path.Join(path.Dir(library), names[0])] = library
			}
			file.Close()
		}
	}
	return errors.Join(errName, err)
}

func pack(w io.Writer, files map[string]string) error {
	archive := tar.NewWriter(w)
	for _, name := range slices.Sorted(maps.Keys(files)) {
		data, err := os.ReadFile(files[name])
		if err == nil {
			err = archive.WriteHeader(&tar.Header{Name: name[1:], Mode: 0o555, Size: int64(len(data))})
		}
		if err == nil {
			_, err = archive.Write(data)
		}
		if err != nil {
			return err
		}
	}
	return archive.Close()
}
