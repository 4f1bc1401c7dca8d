name: strip
