const json = (body) => ({ status: 200, headers: { "content-type": "application/json" }, body: JSON.stringify(body) });

/** What a stand-in for Entra ID at `origin` answers to a sign-in to the tenant `tenant`. Nothing for other paths. */
export function entraAnswer(origin, path, token) {
  const base = `${origin}/tenant`;
  if (path.endsWith("/token")) return json({ token_type: "Bearer", access_token: token, expires_in: 3600 });
  if (!path.endsWith("openid-configuration")) return undefined;
  return json({
    token_endpoint: `${base}/token`,
    authorization_endpoint: `${base}/authorize`,
    issuer: `${base}/v2.0`,
    jwks_uri: `${base}/keys`,
  });
}
