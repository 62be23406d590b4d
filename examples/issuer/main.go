// Command issuer stands in for single sign-on in the tutorial. It listens on loopback, and signs
// anyone in at once, with no password, as the user demo of the group analysts.
package main

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"encoding/json"
	"flag"
	"log"
	"net"
	"net/http"
	"time"

	"github.com/go-jose/go-jose/v4"
	"github.com/go-jose/go-jose/v4/jwt"
)

const (
	address = "127.0.0.1:9800"
	issuer  = "http://" + address
)

type claims struct {
	jwt.Claims
	Name   string   `json:"preferred_username"`
	Groups []string `json:"groups"`
}

func main() {
	flag.Parse()
	log.SetFlags(0)
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	if err != nil {
		log.Fatal(err)
	}
	private := jose.JSONWebKey{Key: key, KeyID: rand.Text()}
	signer, err := jose.NewSigner(jose.SigningKey{Algorithm: jose.ES256, Key: private}, nil)
	if err != nil {
		log.Fatal(err)
	}
	answer("GET /.well-known/openid-configuration", map[string]string{
		"issuer": issuer, "jwks_uri": issuer + "/keys", "device_authorization_endpoint": issuer + "/device", "token_endpoint": issuer + "/token",
	})
	answer("GET /keys", jose.JSONWebKeySet{Keys: []jose.JSONWebKey{private.Public()}})
	answer("POST /device", json.RawMessage(`{"device_code":"any","user_code":"DEMO","verification_uri":"`+issuer+`","expires_in":60,"interval":1}`))
	http.HandleFunc("POST /token", func(w http.ResponseWriter, _ *http.Request) {
		now := time.Now()
		token, err := jwt.Signed(signer).Claims(claims{
			jwt.Claims{Issuer: issuer, Subject: "7c1e", Audience: jwt.Audience{"keylease"}, IssuedAt: jwt.NewNumericDate(now), Expiry: jwt.NewNumericDate(now.Add(time.Hour))},
			"demo", []string{"analysts"},
		}).Serialize()
		if err != nil {
			http.Error(w, err.Error(), http.StatusInternalServerError)
			return
		}
		reply(w, map[string]string{"token_type": "Bearer", "access_token": token, "refresh_token": "any"})
	})

	listener, err := net.Listen("tcp", address)
	if err != nil {
		log.Fatal(err)
	}
	log.Print("The toy issuer is listening on ", issuer)
	log.Fatal((&http.Server{ReadHeaderTimeout: time.Minute}).Serve(listener))
}

func answer(pattern string, body any) {
	http.HandleFunc(pattern, func(w http.ResponseWriter, _ *http.Request) { reply(w, body) })
}

func reply(w http.ResponseWriter, body any) {
	w.Header().Set("Content-Type", "application/json")
	_ = json.NewEncoder(w).Encode(body) // the client reports a broken connection
}
