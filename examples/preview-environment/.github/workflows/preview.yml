# A preview for each pull request. It expects a Dockerfile at the repository's root, the Pulumi project in `preview/`,
# and the secrets PULUMI_ACCESS_TOKEN and KUBECONFIG.
name: preview

on:
  pull_request:
    types: [opened, reopened, synchronize, closed]

# A push waits for the one before it: Pulumi cannot record a run that is killed.
concurrency:
  group: preview-${{ github.event.pull_request.number }}
  cancel-in-progress: false

permissions:
  contents: read
  packages: write
  pull-requests: write

jobs:
  preview:
    # A fork's code gets neither the secrets nor the data.
    if: github.event.pull_request.head.repo.full_name == github.repository
    runs-on: ubuntu-latest
    timeout-minutes: 45
    defaults:
      run:
        working-directory: preview
    env:
      NUMBER: ${{ github.event.pull_request.number }}
      PULUMI_ACCESS_TOKEN: ${{ secrets.PULUMI_ACCESS_TOKEN }}
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-node@v4
        with:
          node-version: 22
      - uses: pulumi/actions@v6
      - name: Select the stack
        env:
          KUBECONFIG_TEXT: ${{ secrets.KUBECONFIG }}
        run: |
          npm ci
          mkdir -p ~/.kube
          printenv KUBECONFIG_TEXT > ~/.kube/config
          pulumi stack select --create "pr-$NUMBER"

      - name: Build the image, and make or update the preview
        if: github.event.action != 'closed'
        env:
          COMMIT: ${{ github.event.pull_request.head.sha }}
          GH_TOKEN: ${{ github.token }}
        run: |
          image="ghcr.io/${GITHUB_REPOSITORY,,}:$COMMIT"
          printenv GH_TOKEN | docker login ghcr.io --username "$GITHUB_ACTOR" --password-stdin
          docker build --tag "$image" ..
          docker push "$image"
          pulumi up --yes --refresh --config "pullRequest=$NUMBER" --config "image=$image"
          pulumi stack output --json |
            jq --raw-output '"Preview: \(.urls | join(", ")), until \(.expiresAt)"' |
            gh pr comment "$NUMBER" --edit-last --create-if-none --body-file -

      - name: Remove the preview
        if: github.event.action == 'closed'
        run: pulumi destroy --yes --remove
