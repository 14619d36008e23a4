module dagger/go-cache-modes

go 1.26.1
