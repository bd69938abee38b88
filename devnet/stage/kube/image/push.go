package image

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/netip"
	"net/url"
	"strings"
	"time"

	"oras.land/oras-go/v2/registry"
	"oras.land/oras-go/v2/registry/remote"
	"oras.land/oras-go/v2/registry/remote/auth"
	"oras.land/oras-go/v2/registry/remote/credentials"
	"oras.land/oras-go/v2/registry/remote/errcode"
)

// A Place is a tag in a registry.
type Place struct{ ref registry.Reference }

// ParsePlace reads a reference as Docker does: without a host it is on Docker Hub, and without a tag it is latest.
func ParsePlace(text string) (Place, error) {
	full := text
	if host, _, found := strings.Cut(text, "/"); found && !strings.ContainsAny(host, ".:") && host != "localhost" {
		full = "docker.io/" + text
	}
	ref, err := registry.ParseReference(full)
	if err == nil && strings.Contains(text, "@") {
		err = errors.New("a digest is not yours to choose")
	}
	if err != nil {
		return Place{}, fmt.Errorf("%.200q is no place for an image: %.200s; write it as registry.example.com/team/cliquenet:TAG", text, err.Error())
	}
	ref.Reference = ref.ReferenceOrDefault()
	return Place{ref}, nil
}

func (p Place) String() string { return p.ref.String() }

// Push stores the image with the credentials of docker login, or of its helpers, and returns its digest.
func (i *Image) Push(ctx context.Context, to Place) (string, error) {
	store, err := credentials.NewStoreFromDocker(credentials.StoreOptions{})
	if err != nil {
		return "", fmt.Errorf("reading your registry credentials: %w", err)
	}
	repository := &remote.Repository{Reference: to.ref, Client: &auth.Client{Cache: auth.NewCache(), Credential: credentials.Credential(store)}}
	if repository.PlainHTTP, err = plain(ctx, to.ref.Host()); err != nil {
		return "", fmt.Errorf("the registry %s cannot be reached: %w", to.ref.Registry, err)
	}
	ctx = auth.AppendRepositoryScope(ctx, to.ref, auth.ActionPull, auth.ActionPush)
	for _, b := range []blob{i.layer, i.config} {
		if there, _ := repository.Exists(ctx, b.Descriptor); !there { // a refusal comes again, with its reason
			err = cmp.Or(err, repository.Push(ctx, b.Descriptor, bytes.NewReader(b.data)))
		}
	}
	if err == nil {
		err = repository.PushReference(ctx, i.manifest.Descriptor, bytes.NewReader(i.manifest.data), to.ref.Reference)
	}
	refusal, _ := errors.AsType[*errcode.ErrorResponse](err)
	switch {
	case errors.Is(err, auth.ErrBasicCredentialNotFound), refusal != nil && (refusal.StatusCode == http.StatusUnauthorized || refusal.StatusCode == http.StatusForbidden):
		return "", fmt.Errorf("the registry does not let you push %s: %w; log in with docker login %s, or name a credential helper in ~/.docker/config.json", to, err, to.ref.Registry)
	case err != nil:
		return "", fmt.Errorf("pushing %s: %w", to, err)
	}
	return i.manifest.Digest.String(), nil
}

// plain reports whether a registry speaks HTTP without TLS, which only one on this machine or at a private address may.
func plain(ctx context.Context, host string) (bool, error) {
	ctx, cancel := context.WithTimeout(ctx, 15*time.Second)
	defer cancel()
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, "https://"+host+"/v2/", nil)
	if err != nil {
		return false, err
	}
	response, err := http.DefaultClient.Do(request)
	if err == nil {
		return false, response.Body.Close()
	}
	if errors.Is(err, http.ErrSchemeMismatch) && near(host) {
		return true, nil
	}
	return false, err
}

func near(host string) bool {
	name := (&url.URL{Host: host}).Hostname()
	address, _ := netip.ParseAddr(name)
	return address.IsLoopback() || address.IsPrivate() || name == "localhost" || strings.HasSuffix(name, ".localhost") || strings.HasSuffix(name, ".local")
}
