package api

import (
	"crypto/sha256"
	"crypto/subtle"
	"errors"
	"fmt"
	"net"
	"net/http"
	"net/netip"
	"net/url"
	"strings"
)

// Guard refuses a request whose Host or Origin is neither loopback nor the
// address that it arrived at. A web page can make a browser call a local port,
// even under a name of the page's own, but it cannot forge those two headers.
func Guard(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if !local(r, r.Host) {
			WriteError(w, http.StatusForbidden, fmt.Errorf("the Host %.80q is foreign; use localhost or the address that this server listens on", r.Host))
			return
		}
		for _, origin := range r.Header.Values("Origin") {
			if u, err := url.Parse(origin); err != nil || u.Scheme != "http" && u.Scheme != "https" || !local(r, u.Host) {
				WriteError(w, http.StatusForbidden, fmt.Errorf("the Origin %.80q is foreign; only pages served from this machine may call", origin))
				return
			}
		}
		next.ServeHTTP(w, r)
	})
}

func local(r *http.Request, hostPort string) bool {
	host := strings.ToLower((&url.URL{Host: hostPort}).Hostname())
	addr, err := netip.ParseAddr(host)
	if err != nil {
		host = strings.TrimSuffix(host, ".")
		return host == "localhost" || strings.HasSuffix(host, ".localhost")
	}
	own, ok := r.Context().Value(http.LocalAddrContextKey).(*net.TCPAddr)
	return addr.Unmap().IsLoopback() || ok && own.AddrPort().Addr().Unmap() == addr.Unmap()
}

// RequireToken refuses a request without "Authorization: Bearer TOKEN". An
// empty token lets nobody in.
func RequireToken(token string, next http.Handler) http.Handler {
	// Hashes have one length, so the comparison does not give away the token's.
	want := sha256.Sum256([]byte(token))
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		scheme, given, _ := strings.Cut(r.Header.Get("Authorization"), " ")
		got := sha256.Sum256([]byte(given))
		var err error
		switch {
		case !strings.EqualFold(scheme, "Bearer") || given == "":
			err = errors.New("this route needs the devnet's token, as the header Authorization: Bearer TOKEN")
		case subtle.ConstantTimeCompare(got[:], want[:]) != 1:
			err = errors.New("the token is not this devnet's")
		default:
			next.ServeHTTP(w, r)
			return
		}
		w.Header().Set("WWW-Authenticate", "Bearer")
		WriteError(w, http.StatusUnauthorized, err)
	})
}
