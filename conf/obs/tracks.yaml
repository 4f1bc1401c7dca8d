name: tracks
