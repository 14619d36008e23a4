module example.com/any/path

go 1.26.1
