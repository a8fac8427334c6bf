# Builds src/*.f90 with OpenMP. After an edit, only the files that FIAT writes anew are compiled.
FIAT ?= fiat
FC = gfortran
FFLAGS = -O2 -fopenmp -Isrc -Jbuild

SOURCES := $(wildcard src/*.f90)
INCLUDED := $(wildcard src/*.inc)
WRITTEN := $(SOURCES:src/%=build/%)

program: $(WRITTEN:.f90=.o)
	$(FC) $(FFLAGS) -o $@ $^

build/%.o: build/%.f90 $(INCLUDED)
	$(FC) $(FFLAGS) -c -o $@ $<

# A recipe that does nothing makes `make` look at each file's time again.
$(WRITTEN): build/stamp
	@:

build/stamp: $(SOURCES) $(INCLUDED) src
	$(FIAT) parallelize $(FIATFLAGS) --cache build/cache -o build $(SOURCES)
	touch $@
